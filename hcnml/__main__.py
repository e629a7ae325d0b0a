from hcnml.cli import main

main()

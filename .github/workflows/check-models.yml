# Checks a model on several simulators. To use it, copy it into your repository and set the four values under `env`.
name: check models

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

env:
  # Where pip gets hcnml: a folder, or "hcnml[arbor] @ git+https://HOST/OWNER/hcnml.git@COMMIT".
  HCNML: ".[arbor]"
  # Study folders, a folder of them, or LEMS files.
  MODELS: specs/byczkowicz2019
  # Named, so that a missing simulator is an error.
  BACKENDS: numpy,neuron,c,arbor
  # Such as: --baseline baseline.json --converge
  OPTIONS: ""

jobs:
  check:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - name: Install hcnml
        run: python -m pip install "$HCNML"
      - name: Check
        run: >-
          hcnml check $MODELS --backends $BACKENDS $OPTIONS
          --junit reports/junit.xml --markdown reports/summary.md --html reports/check.html
      - name: Show the summary
        if: ${{ !cancelled() && hashFiles('reports/summary.md') != '' }}
        run: cat reports/summary.md >> "$GITHUB_STEP_SUMMARY"
      - uses: actions/upload-artifact@v4
        if: ${{ !cancelled() }}
        with:
          name: hcnml-reports
          path: reports/

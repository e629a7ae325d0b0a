site_name: hcnml
site_description: A compiler for conductance-based neuron models
site_dir: build/site
# The site opens from the disk, and fetches nothing: no fonts, and no facts about a repository.
use_directory_urls: false

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections]
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
    - media: "(prefers-color-scheme: dark)"
      scheme: slate

# The hook makes index.md from the README, and a page under repository/ for each file outside docs/ that a page links to.
hooks: [.ci/site_hook.py]
not_in_nav: /repository/

nav:
  - Getting started:
      - Overview: index.md
      - install.md
      - tutorial.md
      - cell.md
      - examples.md
  - How-to:
      - experiments.md
      - checking.md
      - ci.md
      - omv.md
      - sweeps.md
      - recordings.md
      - fitting.md
      - figures.md
      - waveforms.md
      - neuron.md
      - import.md
      - import-mod.md
      - import-cell.md
      - Contributing: repository/CONTRIBUTING.md
  - Concepts:
      - concepts.md
      - settling.md
      - numerics.md
      - adaptive.md
      - ions.md
      - architecture.md
      - The papers:
          - papers/byczkowicz2019.md
          - papers/kamiya2019.md
          - papers/hu2018.md
          - papers/szegedi2023.md
  - Reference:
      - cli.md
      - python.md
      - api.md
      - studies.md
      - measures.md
      - spike-features.md
      - backends.md
      - neuroml.md
      - files.md
      - rules.md
      - performance.md

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3
      # The anchors that a repository's web view gives, so that one link serves both.
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: google
            docstring_section_style: list
            filters: ["!^_"]
            members_order: [__all__, source]
            separate_signature: true
            show_if_no_docstring: true
            show_labels: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false

site_name: lincure
theme:
  name: readthedocs
  highlightjs: false
nav:
  - index.md
  - Tutorials:
      - tutorial.md
      - registry.md
      - lifetime.md
      - transplant.md
  - Guide:
      - data.md
      - choosing.md
      - effects_and_entry.md
      - life_tables.md
      - predicting.md
      - inference.md
      - checking.md
      - saving.md
      - r.md
      - migrating.md
  - Methods:
      - model.md
      - intervals.md
      - tail_studies.md
      - variance.md
      - details.md
      - validation.md
      - performance.md
      - architecture.md
  - api.md
markdown_extensions:
  - pymdownx.superfences
  - toc:
      permalink: true
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            inherited_members: true
            merge_init_into_class: true
            members_order: source
            heading_level: 3
            show_root_heading: true
            show_bases: false
            show_source: false
validation:
  anchors: warn
  omitted_files: warn

site_name: capline
use_directory_urls: false
theme: readthedocs
markdown_extensions:
  - tables
  - pymdownx.superfences
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          # `make docs` lays the source out there as it is installed.
          paths: [!ENV CAPLINE_TREE]
          options:
            docstring_style: numpy
            docstring_section_style: list
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            show_overloads: false
            inherited_members: true
            members_order: source
nav:
  - index.md
  - tutorial.md
  - planning.md
  - panels.md
  - commands.md
  - histories.md
  - files.md
  - demand.md
  - routes.md
  - python.md
  - reference.md
  - formulations.md
  - own-constraints.md
  - certificates.md
  - known-n.md
  - mechanisms.md
  - audit.md
  - proofs.md
  - bounds.md
  - claims.md
  - tables.md
  - benchmarks.md
  - architecture.md

site_name: netepi
site_description: Epidemics on networks of places
use_directory_urls: false
theme:
  name: readthedocs
  highlightjs: false

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options: { warnings: false }
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            merge_init_into_class: true
            filters: ["!^_"]

nav:
  - index.md
  - Data:
      - your-data.md
      - recipes.md
      - networks.md
  - Analysis:
      - models.md
      - groups.md
      - r0-and-equilibria.md
      - certificates.md
      - theorems.md
      - site-lemma.md
  - Runs and decisions:
      - simulation.md
      - interventions.md
      - chance.md
      - decisions.md
      - fitting.md
      - sweeps.md
  - Results:
      - maps.md
      - report.md
      - scenarios.md
      - stored-formats.md
  - The project:
      - performance.md
      - architecture.md
      - reference.md

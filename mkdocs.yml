site_name: backlight-gym
site_description: Cycle-accurate twins of backlight controllers, as Gymnasium environments
site_dir: build/site
use_directory_urls: false # so that the site also opens from a folder
strict: true

# It adds the README as the first page, the API reference, and the files that the pages link to.
hooks: [docs/site_hooks.py]
exclude_docs: |
  *.py
  __pycache__/
not_in_nav: |
  /source/
watch: [README.md, CONTRIBUTING.md]

nav:
  - Overview: index.md
  - RL experiments:
      - environments.md
      - training.md
      - research.md
      - benchmark.md
      - leaderboard.md
  - Firmware: firmware.md
  - Sketches and binaries: microcontrollers.md
  - Stress tests:
      - verify.md
      - scenarios.md
      - ratings.md
      - loop.md
      - supply.md
      - replay.md
      - fitting.md
      - flicker.md
      - sweeps.md
      - spice.md
  - Look-up:
      - commands.md
      - boards.md
      - twin.md
      - formats.md
      - glossary.md
      - limits.md
  - Chips:
      - chips/mp3397.md
      - chips/mp3387a.md
      - chips/mpq3387l.md
      - chips/is31lt3948.md
      - chips/mp1048.md
  - Evidence:
      - fidelity.md
      - speed.md
  - Development:
      - architecture.md
      - contributing.md

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false # the site loads nothing from elsewhere
  features: [content.code.copy, navigation.footer]

markdown_extensions:
  - admonition
  - pymdownx.highlight
  - pymdownx.superfences
  - tables
  - toc: { permalink: true, toc_depth: 3 }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_style: google
            docstring_section_style: list
            filters: ["!^_"]
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            line_length: 90
            show_root_heading: true
            show_signature_annotations: true
            show_source: false

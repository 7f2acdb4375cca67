site_name: dosebands
site_description: What would happen to this person at each dose?
theme:
  name: material
  font: false # nothing is loaded from outside
  features: [navigation.sections]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            heading_level: 3
            members_order: source
            filters: ["!^_"]
markdown_extensions:
  - toc:
      permalink: true
  - pymdownx.superfences
nav:
  - Start:
      - index.md
      - idea.md
      - install.md
      - upgrading.md
      - not-for.md
      - from-other-tools.md
  - Four questions:
      - tutorial.md
      - matters.md
      - which-dose.md
      - curve.md
  - Kinds of study:
      - risk.md
      - survival.md
      - survey.md
      - titration.md
  - Guides:
      - unbounded.md
      - sharing.md
      - sites.md
      - files.md
      - troubleshooting.md
  - Reference:
      - glossary.md
      - api.md
      - commands.md
      - choosing.md
      - method.md
      - architecture.md
  - Evidence:
      - benchmarks.md
      - performance.md
      - r-parity.md
      - paper.md

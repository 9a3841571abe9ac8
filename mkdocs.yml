# For Zensical. `make docs` lays the pages out in build/pages first.
site_name: swipt-env
docs_dir: build/pages
site_dir: build/site
use_directory_urls: false
extra_css: [site.css]
theme:
  font: false
  features: [navigation.sections, content.code.copy, search.highlight]
nav:
  - Start:
      - Home: index.md
      - Tasks: tasks.md
      - Tutorial: tutorial.md
      - The protocol: protocol.md
      - What is proven: support.md
  - Change the problem:
      - Scenarios: scenarios.md
      - Batteries and queues: episodes.md
      - Real harvesters: harvesters.md
      - Objectives: objectives.md
      - Use your channels: channels.md
      - Read your files: files.md
      - Write a system: own-scheme.md
  - Systems:
      - OFDMA with TS or PS: model.md
      - OFDMA with antennas: antennas.md
      - SDMA: sdma.md
      - RIS: ris.md
      - WPCN: wpcn.md
      - Age of information: aoi.md
      - A charging drone: uav.md
  - Train and compare:
      - Bring your agent: own.md
      - Train our agents: agents.md
      - Constrained RL: constraints.md
      - The benchmark: benchmark.md
      - Draw a paper's figures: figures.md
      - Scores: scores.md
  - Reference:
      - Environments: environment.md
      - Action modes: actions.md
      - Solvers and heuristics: oracles.md
      - The paper, reproduced: paper.md
      - Speed: speed.md
      - Architecture: architecture.md
      - Upgrading: CHANGELOG.md
      - Public names:
          - Overview: reference.md
          - swipt_env: reference/swipt_env.md
          - baselines: reference/baselines.md
          - agents: reference/agents.md
          - swipt_bench: reference/swipt_bench.md
validation:
  links:
    not_found: warn
    anchors: warn
markdown_extensions:
  - tables
  - toc: {permalink: true}
  - pymdownx.highlight
  - pymdownx.superfences
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            show_source: false
            show_attribute_values: false
            show_root_toc_entry: false
            show_if_no_docstring: true
            show_symbol_type_heading: true
            separate_signature: true
            merge_init_into_class: true
            docstring_section_style: list
            docstring_options: {warn_missing_types: false, warn_unknown_params: false}
            filters: ["!^_"]

site_name: fishery-mse
docs_dir: ..
site_dir: ../../site
exclude_docs: /site/
strict: true
use_directory_urls: false
hooks: [pages.py]
theme: {name: readthedocs, highlightjs: false, navigation_depth: 2}
validation: {anchors: warn, omitted_files: warn, unrecognized_links: warn}
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [../..]
          options:
            docstring_style: null
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            merge_init_into_class: true
            separate_signature: false
            filters: ["!^_"]
nav:
  - index.md
  - Tutorials:
      - tutorial-assessment.md
      - tutorial-reconditioning.md
      - tutorial.md
      - tutorial-life-history.md
      - ices.md
      - migration.md
  - The stock:
      - assessments.md
      - reconditioning.md
      - formats.md
      - data.md
      - models.md
      - population.md
      - data-limited.md
      - conditioning.md
      - likelihood.md
      - importing.md
      - future.md
  - Management: [scenarios.md, procedures.md, statistics.md, tuning.md, advice.md, extending.md]
  - Running: [report.md, results.md, clusters.md]
  - The project: [validation.md, performance.md, architecture.md, CHANGELOG.md]

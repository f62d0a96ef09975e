site_name: herec_jax
theme: readthedocs
nav:
  - Tasks:
      - A history, a gradient, spectra: index.md
      - A posterior: inference.md
      - A model of your own: own_model.md
      - A limit on a particle: particles.md
  - Reference:
      - Conventions and units: conventions.md
      - Derived quantities: quantities.md
      - Beyond the standard model: extensions.md
      - Sources: sources.md
      - Rate equations: equations.md
      - Recombination radiation: radiation.md
      - CMB spectra: spectra.md
      - CAMB, Cobaya and ABCMB: other_codes.md
      - Command line: command_line.md
      - Files and tables: files.md
      - Performance and batches: performance.md
      - Troubleshooting: troubleshooting.md
      - API reference: api.md
  - Method and evidence:
      - Method: method.md
      - Accuracy: accuracy.md
      - The paper: paper.md
      - The gas under a source: late_gas.md
      - The cascade: cascade.md
      - The sampler: sampler.md
      - For contributors: contributing.md
exclude_docs: |
  __pycache__
markdown_extensions:
  - tables
  - fenced_code
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., kernels]
          options:
            show_root_heading: true
            show_source: false
            heading_level: 3
validation:
  anchors: warn

site_name: geobayes
strict: true
site_dir: build/manual
use_directory_urls: false  # so that the site also opens from a folder
hooks: [tools/manual.py]
extra_css: [manual.css]
watch: [geobayes, notebooks]

theme:
  name: material
  font: false  # the default is fetched from the network
  palette: { primary: blue }
  features: [content.code.copy, navigation.footer]

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
not_in_nav: |
  /models/

markdown_extensions:
  - tables
  - toc: { permalink: true }
  - pymdownx.superfences
  - pymdownx.arithmatex: { generic: true }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_options: { warn_unknown_params: false, warn_missing_types: false }
            docstring_section_style: list
            filters: ["!^_"]
            members: false  # a page names those that are public
            members_order: source
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false

nav:
  - Contents: index.md
  - Tutorials: [tutorials/surcharge.md, tutorials/excavation.md, tutorials/pymc.md]
  - terms.md
  - priors.md
  - warnings.md
  - Models:
      - settlement.md
      - model-error.md
      - sites.md
      - embankment.md
      - embankment-loads.md
      - stability.md
      - stone-columns.md
      - drain-cell.md
      - excavation.md
      - fem-excavation.md
      - basal-heave.md
      - strength-field.md
      - layered-ground.md
      - oedometer.md
  - Your own model:
      - function-model.md
      - solvers.md
      - pymc.md
      - blocks.md
  - Equations:
      - theory/plate.md
      - theory/consolidation.md
      - theory/slip-circle.md
      - theory/stone-columns.md
      - theory/drain-cell.md
      - theory/kjhh.md
      - theory/finite-elements.md
      - theory/basal-heave.md
      - theory/strength-field.md
      - theory/layers.md
      - theory/reliability.md
      - methods.md
  - Notebooks:
      - notebooks/README.md
      - notebooks/construction.md
      - notebooks/site.md
      - notebooks/tnec.md
      - notebooks/tnec-fem.md
      - notebooks/basal-heave.md
      - notebooks/chek-lap-kok.md
      - notebooks/stone-columns.md
      - notebooks/drain-cell.md
      - notebooks/storebaelt.md
      - notebooks/creep.md
      - notebooks/own-model.md
      - notebooks/hierarchical-pits.md
  - Reference:
      - command.md
      - model-files.md
      - outputs.md
      - readings.md
      - plate-sheets.md
      - reliability.md
      - fields.md
  - Python API:
      - api.md
      - reference/updating.md
      - reference/results.md
      - reference/priors.md
      - reference/plates.md
      - reference/embankments.md
      - reference/excavations.md
      - reference/strength.md
      - reference/reliability.md
      - reference/solvers.md
      - reference/blocks.md
  - Evidence:
      - validation.md
      - validation/plates.md
      - validation/embankments.md
      - validation/excavations.md
      - validation/reliability.md
      - validation/strength.md
      - benchmarks.md
      - bibliography.md
  - architecture.md

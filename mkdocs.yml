site_name: pypsa-msep
site_description: Multi-stage expansion planning for PyPSA over all 8760 hours
strict: true

theme:
  name: readthedocs
  highlightjs: false  # it would be fetched from another site

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - index.md
  - Guides:
      - tutorial.md
      - Your own network: own-network.md
      - coupling.md
      - sweeps.md
      - clusters.md
      - troubleshooting.md
  - Reference:
      - components.md
      - units.md
      - study-file.md
      - profiles.md
      - command-line.md
      - Solving: optimize.md
      - results.md
      - api.md
  - Background:
      - model.md
      - solver.md
      - performance.md
      - paper-comparison.md
      - architecture.md

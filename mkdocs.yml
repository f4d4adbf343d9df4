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
  - tutorial.md
  - How-to guides:
      - Your own network: own-network.md
      - A sector-coupled pathway: sector-pathway.md
      - A network as a study: network-study.md
      - An ammonia plant: ammonia-plant.md
      - A coal fleet: coal-fleet.md
      - Kinds of storage: storage.md
      - Coupling to other models: coupling-loop.md
      - Units, trees and alternatives: decisions.md
      - Other weather years: stress-test.md
      - Sweeps: sweeps.md
      - Dask: dask.md
      - troubleshooting.md
      - adding-a-technology.md
  - Reference:
      - pathways.md
      - components.md
      - carbon.md
      - policies.md
      - units.md
      - study-file.md
      - profiles.md
      - command-line.md
      - Solving: optimize.md
      - results.md
      - report.md
      - pypsa-calls.md
      - API:
          - Overview: api.md
          - api/inputs.md
          - api/planning.md
          - api/technologies.md
          - api/policies.md
          - api/results.md
  - Explanation:
      - model.md
      - accuracy.md
      - solver.md
      - algorithm.md
      - performance.md
      - paper-comparison.md
      - architecture.md

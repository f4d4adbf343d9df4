# The checks of `make lint`, from the project's own environment, so that their versions are set in one place.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: ruff check --fix --force-exclude
        language: system
        types: [python]
      - id: ruff-format
        name: ruff format
        entry: ruff format --force-exclude
        language: system
        types: [python]
      - id: mypy
        name: mypy
        entry: mypy
        language: system
        files: ^pypsa_msep/.*\.py$
        pass_filenames: false
      - id: import-linter
        name: import contracts
        entry: lint-imports
        language: system
        files: ^(pypsa_msep/.*\.py|pyproject\.toml)$
        pass_filenames: false

# The checks of `make lint`, with the tools that `make install` put in .venv.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: .venv/bin/ruff check --fix --force-exclude
        language: system
        types: [python]
      - id: ruff-format
        name: ruff format
        entry: .venv/bin/ruff format --force-exclude
        language: system
        types: [python]
      - id: mypy
        name: mypy
        entry: .venv/bin/mypy --strict
        language: system
        types: [python]
        pass_filenames: false
      - id: import-linter
        name: import-linter
        entry: env PYTHONPATH=src .venv/bin/lint-imports
        language: system
        types: [python]
        pass_filenames: false

# The tools come from the environment that `make test` sets up, so that a commit meets the same versions as CI.
repos:
  - repo: local
    hooks:
      - {id: ruff, name: ruff, entry: .venv/bin/ruff check --fix, language: system, types: [python]}
      - {id: format, name: ruff format, entry: .venv/bin/ruff format, language: system, types: [python]}
      - {id: mypy, name: mypy, entry: .venv/bin/mypy, language: system, files: ^rescore/, pass_filenames: false}
      - {id: imports, name: layers, entry: .venv/bin/lint-imports, language: system, files: ^rescore/, pass_filenames: false}

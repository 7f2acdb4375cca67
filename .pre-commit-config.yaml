# These use the tools that `make lint` sets up in .venv, so they agree with CI.
repos:
  - repo: local
    hooks:
      - {id: isort, name: isort, entry: .venv/bin/python -m isort, language: system, types: [python]}
      - {id: black, name: black, entry: .venv/bin/python -m black, language: system, types: [python]}
      - {id: flake8, name: flake8, entry: .venv/bin/python -m flake8, language: system, types: [python]}
      - id: mypy
        name: mypy
        entry: .venv/bin/python -m mypy
        language: system
        files: ^src/
        pass_filenames: false
      - id: lintr
        name: lintr
        entry: Rscript scripts/lint.R
        language: system
        files: \.R$
        pass_filenames: false

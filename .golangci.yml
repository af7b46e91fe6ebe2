version: "2"
linters:
  default: standard
  enable: [bodyclose, errorlint, exhaustive, misspell, nolintlint, unconvert]
  settings:
    # A switch or a table over an enum names every value, or says in a default what the others mean.
    exhaustive:
      check: [switch, map]
      default-signifies-exhaustive: true
      ignore-enum-members: _UNSPECIFIED$
    nolintlint:
      require-explanation: true
      require-specific: true
  exclusions:
    presets: [std-error-handling]
formatters:
  enable: [gofmt]

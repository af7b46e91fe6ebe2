version: "2"
linters:
  default: standard
  enable: [bodyclose, errorlint, exhaustive, misspell, nolintlint, unconvert]
  settings:
    # A switch or a table over an enum names every value, or says in a default what the others mean.
    exhaustive:
      check: [switch, mapliteral]
      default-signifies-exhaustive: true
      ignore-constants: [_UNSPECIFIED$]
      # These have constants, but are numbers and not enums.
      ignore-types: [protowire\.Number$, tuplestore\.TenantID$]
    misspell:
      ignore-rules: [validade] # Portuguese for "validity", in the table of column names
    nolintlint:
      require-explanation: true
      require-specific: true
  exclusions:
    presets: [std-error-handling]
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
formatters:
  enable: [gofmt]

version: v2
plugins:
  - local: protoc-gen-go
    out: .
    opt: module=github.com/veto/veto
  - local: protoc-gen-connect-go
    out: .
    opt: module=github.com/veto/veto
  - local: [go, run, ./tools/openapi]
    out: api
    strategy: all

model: |
  model
    schema 1.1
  type user
  type use
  type levels
  type rename
  type self
  type Team.Main
    relations
      define Member: [user]
  type capability
    relations
      define require: [user]
      define preset: [user with expiration]
      define self: [user, levels, use, rename, self]
      define none: [user] or self
      define any: [capability]
      define all: [capability]
      define managed: self from any or require from all
      define on: [Team.Main#Member] and none
      define by: managed but not on
      define capability: by
      define inherits: [user]
      define can.view: inherits
      define a/b: inherits
      define nil: inherits
  condition expiration(x: int) {
    x > 1
  }
tuples:
  - {user: "user:a", relation: preset, object: "capability:c", condition: {name: expiration, context: {x: 2}}}
  - {user: "user:a", relation: self, object: "capability:c"}
  - {user: "capability:c", relation: any, object: "capability:d"}
tests:
  - check:
      - {user: "user:a", object: "capability:c", assertions: {preset: true, none: true, self: true, on: false, can.view: false}}
      - {user: "user:a", object: "capability:d", assertions: {managed: true, by: true, capability: true}}

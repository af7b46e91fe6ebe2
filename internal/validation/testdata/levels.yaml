schema: |-
  levels read < write < admin
  caveat on_site(here bool) { here }

  definition user {}

  definition team {
    relation member: user
  }

  definition workspace {
    capability data: user | user:* | user with on_site | team#member
  }
relationships: |-
  // A team that has write, and one member who is denied for three days.
  team:ml#member@user:alice
  team:ml#member@user:bob
  workspace:prod#data.write@team:ml#member
  workspace:prod#data.none@user:bob[expiration:2030-01-04T00:00:00Z]
  workspace:dev#data.write@user:cyd[on_site]
clock: 2030-01-01
assertions:
  assertTrue:
    - 'workspace:dev#data.read@user:cyd with {"here": true}'
  assertFalse:
    - workspace:prod#data.admin@user:alice
  assertCaveated:
    - workspace:dev#data.read@user:cyd
  assertRefused:
    - workspace:prod#data.read@team:ml
levels:
  workspace:prod#data@user:alice: write
  workspace:prod#data@user:bob: none
  workspace:prod#data@user:eve: ""
lookups:
  - resources: workspace#data.write@user:alice
    expect: [prod]
  - resources: workspace#data.write@user:cyd
    expect: []
    conditional: [dev]
  - subjects: workspace:prod#data.read@user
    expect: [alice]
scenarios:
  - name: public
    relationships: workspace:open#data.read@user:*
    lookups:
      - subjects: workspace:open#data.read@user
        expect: ["*"]
  - name: public but for one
    relationships: |-
      workspace:dev#data.admin@user:*
      workspace:dev#data.none@user:bob
      workspace:dev#data.write@user:cyd[on_site][expiration:2020-01-01]
    lookups:
      - subjects: workspace:dev#data.admin@user
        expect: ["*"]
        excluded: [bob]
  - name: the deny has ended
    clock: 2030-01-04
    levels:
      workspace:prod#data@user:bob: write

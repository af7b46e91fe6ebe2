schema: |-
  levels read < write < admin
  caveat on_site(here bool) { here }

  definition user {}

  definition organization managed by administer {
    relation owner: user managed by administer
    permission administer = owner
    require at least 1 owner
  }

  definition team managed by manage {
    relation organization: organization on delete cascade managed by administer on subject
    relation maintainer: user managed by manage
    relation member: user managed by manage
    permission manage = maintainer + organization->administer
    require one organization
  }

  definition workspace {
    capability data: user | user with on_site | team#member
    preset reader = data.read
  }
relationships: |-
  organization:acme#owner@user:olga
  team:ml#organization@organization:acme
  team:ml#maintainer@user:max
  team:ml#member@user:ann
  workspace:prod#data.write@team:ml#member
  workspace:prod#data.admin@user:olga
  workspace:prod#data.read@user:eve
  workspace:prod#data.none@user:eve
objects:
  team:ml: {name: Machine learning, labels: {floor: "2"}}
clock: 2030-01-01
writes:
  - name: a maintainer adds a member
    as: user:max
    write: team:ml#member@user:bob
    expect: made
    gains: [team:ml#member@user:bob, workspace:prod#data@user:bob]
    losses: []
    then:
      writes:
        - {delete: team:ml#maintainer@user:max, expect: made}
        - {write: team:ml#member@user:cy, as: user:max, expect: made}
      levels:
        workspace:prod#data@user:bob: write
  - {write: team:ml#member@user:bob, as: user:ann, expect: refused, reason: ACTOR_NOT_ALLOWED}
  - delete: organization:acme#owner@user:olga
    expect: refused
    reason: RULE_VIOLATED
    message: require at least 1 owner
  - {delete: organization:acme#owner@user:olga, write: organization:acme#owner@user:otto, expect: made}
  - {write: workspace:prod#data.read@team:ml, expect: refused}
  - {revoke: workspace:prod#data.none@user:eve, noNewAccess: true, expect: refused, reason: NEW_ACCESS}
  - {grant: workspace:prod#reader@user:bob, as: user:ann, expect: refused}
  - grant: workspace:prod#reader@user:bob[on_site][expiration:2030-01-02]
    as: user:olga
    expect: made
    then:
      assertions:
        assertCaveated: [workspace:prod#data.read@user:bob]
  - {putObject: {object: team:web, name: Web}, expect: refused, reason: RULE_VIOLATED}
  - putObject: {object: team:web, name: Web}
    write: team:web#organization@organization:acme
    as: user:olga
    expect: made
    then:
      writes:
        - {write: team:web#member@user:ann, expect: made}
        - {name: the record keeps the team alive, delete: team:web#organization@organization:acme, expect: refused}
  - deleteObject: organization:acme
    as: user:olga
    expect: made
    then:
      lookups:
        - {subjects: workspace:prod#data.write@user, expect: [olga]}
      writes:
        - {write: organization:new#owner@user:olga, expect: made}
        - {name: the team's record went with it, write: organization:new#owner@user:otto, expect: made}
levels:
  workspace:prod#data@user:bob: ""
scenarios:
  - name: without a maintainer
    remove: team:ml#maintainer@user:max
    writes:
      - {write: team:ml#member@user:bob, as: user:max, expect: refused}

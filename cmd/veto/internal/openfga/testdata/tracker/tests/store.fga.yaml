name: modules
model_file: ../model/fga.mod
tuple_files:
  - ../data/groups.csv
  - ../data/projects.jsonl
tuples:
  - &pub
    user: user:*
    relation: viewer
    object: project:pub
  - <<: *pub
    object: project:pub2
  - {user: "organization:acme", relation: parent, object: "project:pub"}
  - {user: "user:eve", relation: blocked, object: "organization:acme"}
  - {user: "user:eve", relation: auditor, object: "project:pub"}
  - {user: "user:tom", relation: auditor, object: "project:pub"}
tests:
  - name: plain
    check:
      - user: user:auth0|123
        object: project:1e5
        assertions:
          viewer: true
          auditor: false
      - {user: "group:eng#member", object: "project:1e5", assertions: {viewer: true, reader: true}}
      - {user: "project:1e5#viewer", object: "project:1e5", assertions: {viewer: true, reader: true}}
      - {user: "user:*", objects: ["project:pub", "project:pub2"], assertions: {viewer: true}}
      - {user: "user:eve", object: "project:pub", assertions: {viewer: false}}
      - {user: "user:007", object: "user:y", assertions: {above: true}}
      - {user: "user:007", object: "user:y", assertions: {}}
    list_objects:
      - user: user:day@example.com
        type: project
        context: {hour: 20}
        assertions:
          viewer: [project:pub, project:pub2]
          auditor:
      - {user: "user:*", type: project, assertions: {viewer: [project:pub, project:pub2]}}
      - {user: "group:eng#member", type: group, assertions: {member: [group:eng, group:all]}}
    list_users:
      - object: project:pub
        user_filter: [{type: user}]
        context: {hour: 20}
        assertions:
          viewer:
            users: ["user:*", "user:auth0|123", user:fixed, user:007]
          auditor:
            users: [user:tom]
      - object: project:1e5
        user_filter: [{type: group, relation: member}]
        assertions:
          viewer: {users: ["group:eng#member", "group:all#member"]}
          auditor: {users: }
      - object: project:1e5
        user_filter: [{type: project}]
        assertions:
          parent: {users: ["project:a/b"]}
  - name: plain
    tuples:
      - {user: "user:*", relation: blocked, object: "organization:acme", condition: {name: lockdown}}
      - {user: "user:tom", relation: auditor, object: "project:pub"}
    check:
      - {user: "user:007", object: "organization:acme", context: {alarm: true, unused: 1}, assertions: {can_create_project: false}}
      - {user: "user:007", object: "organization:acme", context: {alarm: false}, assertions: {can_create_project: true}}
  - name: nothing

schemaFile: schema.veto
relationshipsFile: tuples.txt
assertions:
  assertTrue:
    - route:GET/api/users#call@user:vera
    - route:GET/api/menu/users#call@user:vera # an ancestor of her node
    - route:GET/api/users#call@user:sue
    - route:GET/api/users/{id}#call@user:hal # through the cycle
    - route:GET/api/users/{id}#call@user:ada
    - route:DELETE/api/users/{id}#call@user:ada
  assertFalse:
    - route:GET/api/users/{id}#call@user:vera # a descendant of her node
    - route:DELETE/api/users/{id}#call@user:sue
    - route:GET/api/users#call@user:eve
    - route:POST/api/users#call@user:ada # bound to no node
lookups:
  - resources: node#hold@user:vera
    expect: [user, user.list]
  - subjects: role:helpdesk#member@user
    expect: [ada, hal, sue]
scenarios:
  - name: a new role needs no change of schema
    relationships: |-
      node:user.delete#granted@role:janitor#member
      role:janitor#catalog@catalog:main
      role:janitor#assignee@user:eve
    lookups:
      - resources: route#call@user:eve
        expect: ["DELETE/api/users/{id}", GET/api/menu/users]
writes:
  - name: the administrator makes a role and assigns it
    as: user:ada
    putObject: {object: "role:janitor", name: Janitor}
    write: [role:janitor#catalog@catalog:main, role:janitor#assignee@user:eve]
    expect: made
  - name: nobody else assigns one
    as: user:sue
    write: role:admin#assignee@user:eve
    expect: refused
    reason: ACTOR_NOT_ALLOWED
  - name: a misspelt role is not assigned
    write: role:veiwer#assignee@user:eve
    expect: refused
    message: role:veiwer has no catalog
  - name: a misspelt role is granted nothing
    write: node:user.list#granted@role:veiwer#member
    expect: refused
    message: role:veiwer has no catalog
  - name: the permission tree has no cycle
    write: node:user.list.detail#child@node:user
    expect: refused
    message: require acyclic child

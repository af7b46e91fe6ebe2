schema: |-
  use expiration
  use self

  caveat on_net(yes bool) { yes }

  definition user {
    permission me = self
  }

  definition group {
    relation member: user | group#member
  }

  definition doc {
    relation parent: doc | doc with on_net
    relation viewer: user | user:* | group#member | user with on_net | user with expiration
    relation staff: user | user:*
    relation banned: user | user with on_net
    permission view = viewer - banned
    permission both = viewer & staff
    permission spared = staff - view
    permission either = view + staff
    permission inherited = parent->view
    permission agreed = parent.all(view)
  }
relationships: |-
  doc:1#viewer@group:eng#member
  group:eng#member@user:ann
  doc:1#viewer@user:ann
  doc:1#viewer@user:bob[on_net:{"yes":true}]
  doc:1#viewer@user:old[expiration:2001-01-01T00:00:00Z]
  doc:2#viewer@user:*
  doc:2#banned@user:eve
  doc:2#banned@user:dan[on_net]
  doc:2#staff@user:eve
  doc:3#viewer@user:*
  doc:3#staff@user:*
  doc:7#viewer@user:*
  doc:7#viewer@group:eng#member
  doc:7#staff@user:ann
  doc:3#banned@user:eve
  doc:4#viewer@user:ann
  doc:4#banned@user:ann[on_net]
  doc:5#parent@doc:1
  doc:5#parent@doc:2
  doc:6#parent@doc:3[on_net]
  group:a#member@group:b#member
  group:b#member@group:a#member
  group:b#member@user:cyd
validation:
  doc:1#view:
    - "[group:eng#member] is <doc:1#viewer>"
    - "[user:ann#...] is <group:eng#member>/<doc:1#viewer>"
    - "[user:bob[...]] is <doc:1#viewer>"
  doc:2#view:
    - "[user:* - {user:eve, user:dan[...]}] is <doc:2#viewer>"
  doc:2#both:
    - "[user:eve] is <doc:2#staff>"
  doc:2#either:
    - "[user:* - {user:dan[...]}] is <doc:2#viewer>"
    - "[user:eve] is <doc:2#staff>"
  doc:3#both:
    - "[user:*] is <doc:3#staff>/<doc:3#viewer>"
  doc:7#both:
    - "[user:ann] is <doc:7#staff>/<group:eng#member>"
  doc:3#spared:
    - "[user:eve] is <doc:3#staff>"
  doc:4#view:
    - "[user:ann[...]] is <doc:4#viewer>/<doc:4#banned>"
  doc:5#agreed:
    - "[user:ann] is <doc:1#viewer>/<group:eng#member>"
    - "[user:bob[...]] is <doc:1#viewer>"
  doc:6#inherited:
    - "[user:*[...] - {user:eve}] is <doc:3#viewer>"
  doc:9#view: []
  user:ann#me:
    - "[user:ann] is <user:ann#me>"
  group:a#member:
    - "[group:a#member] is <group:b#member>"
    - "[group:b#member] is <group:a#member>"
    - "[user:cyd] is <group:b#member>"

name: A lending library
model: |
  model
    schema 1.1

  type user

  # A name that the schema language reserves.
  type permission
    relations
      define holder: [user, reading-club#club-member]

  type reading-club
    relations
      define chair: [user]
      define club-member: [user, reading-club#club-member] or chair

  type shelf
    relations
      define parent: [shelf, shelf with shelf]
      define browser: [user, user:*, reading-club#club-member] or browser from parent

  type book
    relations
      define shelf: [shelf]
      define pass: [permission]
      define barred: [user, user with on-site]
      define reader_direct: [user]
      # Whoever is barred cannot read, whatever else they hold.
      define reader: ([user, user with loan] or browser from shelf) but not barred
      define copier: reader and (holder from pass or reader_direct)

  condition loan(now: timestamp, since: timestamp, length: duration) {
    length != null &&
      now < since + length
  }

  condition on-site(address: ipaddress, nets: list<string>, limits: map<uint>) {
    address != ipaddress("10.0.0.1") && nets.exists(net, address.in_cidr(net)) && limits["day"] > 0u
  }

  condition shelf(open: bool) {
    open
  }
tuple_files: [clubs.csv, shelves.json]
tuples:
  - {user: "shelf:poetry", relation: shelf, object: "book:odes"}
  - {user: "shelf:public", relation: shelf, object: "book:atlas"}
  - {user: "user:eve", relation: barred, object: "book:atlas"}
  - {user: "permission:copy", relation: pass, object: "book:odes"}
  - {user: "user:ann", relation: holder, object: "permission:copy"}
  - user: user:dan
    relation: reader
    object: book:odes
    condition:
      name: loan
      context: {since: 2030-01-01T00:00:00Z, length: 24h}
tests:
  - name: members and the public
    check:
      - users: [user:ann, user:bob]
        objects: [book:odes, book:atlas]
        assertions: {reader: true, reader_direct: false}
      - {user: "user:ann", object: "book:odes", assertions: {copier: true}}
      - {user: "user:bob", object: "book:odes", assertions: {copier: false}}
      - {user: "user:eve", object: "book:atlas", assertions: {reader: false}}
      - {user: "user:*", object: "book:atlas", assertions: {reader: true}}
      - {user: "reading-club:verse#club-member", object: "shelf:poetry", assertions: {browser: true}}
      - {user: "user:dan", object: "book:odes", assertions: {reader: false}}
    list_objects:
      - {user: "user:bob", type: reading-club, assertions: {club-member: [reading-club:verse], chair: []}}
    list_users:
      - object: book:atlas
        user_filter: [{type: user}]
        assertions: {reader: {users: ["user:*"]}}
      - object: shelf:poetry
        user_filter: [{type: reading-club, relation: club-member}]
        assertions: {browser: {users: ["reading-club:verse#club-member"]}}
  - name: a loan ends
    check:
      - {user: "user:dan", object: "book:odes", context: {now: "2030-01-01T23:00:00Z"}, assertions: {reader: true}}
      - {user: "user:dan", object: "book:odes", context: {now: "2030-01-02T00:00:00Z"}, assertions: {reader: false}}
  - tuples:
      - user: user:bob
        relation: barred
        object: book:odes
        condition: {name: on-site, context: {nets: [10.0.0.0/8], limits: {day: 1}}}
      - {user: "shelf:public", relation: parent, object: "shelf:maps", condition: {name: shelf}}
    check:
      - {user: "user:bob", object: "book:odes", context: {address: 10.0.0.2}, assertions: {reader: false}}
      - {user: "user:bob", object: "book:odes", context: {address: 10.0.0.1}, assertions: {reader: true}}
      - {user: "user:zed", object: "shelf:maps", context: {open: true}, assertions: {browser: true}}
  - name: nothing to test

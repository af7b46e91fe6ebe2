name: Every type of parameter
model: |
  model
    schema 1.1
  type user
  type probe
    relations
      define numbers: [user with numbers]
      define texts: [user with texts]
      define times: [user with times]
      define addresses: [user with addresses]
      define collections: [user with collections]
  condition numbers(_int: int, _uint: uint, _double: double, _bool: bool) {
    _int != 0 && _int > 0 && _uint != 0u && _uint > 0u && _double > 0.0 && _double != 0.0 && _bool != false
  }
  condition texts(text: string) {
    text != "" && text.startsWith("a") && text.endsWith("}") && text.contains("#") && text.matches("^a.*$")
  }
  condition times(at: timestamp, span: duration) {
    span != null && span != duration("0s") && at != null && at > timestamp("2019-01-01T00:00:00Z") &&
    at + span < timestamp("2031-01-01T00:00:00Z") && at.getHours("Europe/Paris") == 1 && at.getDayOfWeek() == 2
  }
  condition addresses(ip: ipaddress, cidr: string) {
    ip != null && ip != ipaddress("192.0.0.1") && ip.in_cidr(cidr) && ipaddress("10.0.0.1").in_cidr(cidr)
  }
  condition collections(m: map<string>, l: list<string>, counts: map<int>, ips: list<ipaddress>) {
    "key" in m && m["key"] != "" && m["key"] > "" && "a" in l && l[0] != "" && l.exists(x, x > "") &&
    l.exists_one(x, x == "a") && l.all(x, x > "") && counts.a + 1 == 2 && ips.all(ip, ip.in_cidr("10.0.0.0/8"))
  }
tuples:
  - {user: "user:a", relation: numbers, object: "probe:p", condition: {name: numbers, context: {_int: 1, _uint: "1"}}}
  - {user: "user:a", relation: texts, object: "probe:p", condition: {name: texts}}
  - user: user:a
    relation: times
    object: probe:p
    condition:
      name: times
      context:
        at: 2030-01-01T00:00:00Z
  - {user: "user:a", relation: addresses, object: "probe:p", condition: {name: addresses, context: {cidr: 10.0.0.0/8}}}
  - {user: "user:a", relation: collections, object: "probe:p", condition: {name: collections, context: {}}}
tests:
  - check:
      - user: user:a
        object: probe:p
        context: {_double: 1, _bool: true, text: "a#}", span: 1h30m, ip: 10.1.1.1, m: {key: v}, l: [a, b], counts: {a: 1}, ips: [10.0.0.2]}
        assertions: {numbers: true, texts: true, times: true, addresses: true, collections: true}
      - user: user:a
        object: probe:p
        context: {_double: "0.0", _bool: true, text: "b", span: 0s, ip: 192.0.0.1, m: {}, l: [], counts: {a: 1}, ips: []}
        assertions: {numbers: false, texts: false, times: false, addresses: false, collections: false}

schemaFile: schema.veto
relationshipsFile: tuples.txt
clock: 2030-06-03 10:30
assertions:
  assertTrue:
    - record:ann#view@user:tim # in office hours
    - 'record:ann#view@user:nina with {"ip": "10.1.2.3"}'
    - 'record:ann#view@user:reza with {"region": "eu"}'
    - record:ann#view_salary@user:ann
    - record:ann#view_salary@user:hana
    - record:ann#view_salary@user:dora # Hana's delegate
    - record:ann#view_phone@user:clara
    - record:cat#view_phone@user:medic
    - record:cat#view@user:ben # approved
    - request:2#approve@user:hana
  assertFalse:
    - 'record:ann#view@user:nina with {"ip": "192.0.2.1"}'
    - 'record:ann#view@user:reza with {"region": "us"}'
    - record:ann#view_salary@user:clara
    - record:ann#view_phone@user:audrey
    - record:dan#view_salary@user:hana # a sealed department
    - record:ann#view@user:fay # not yet
    - record:ann#view@user:cat # not approved
    - request:3#approve@user:hana # her own
  assertCaveated:
    - record:ann#view@user:nina
  assertRefused:
    - record:ann#emergency@user:medic # no expiry
lookups:
  - resources: record#view@user:ann # own
    expect: [ann]
  - resources: record#view@user:clara # department
    expect: [ann, ben]
  - resources: record#view@user:hana # all but the sealed department
    expect: [ann, ben, cat]
  - resources: record#view@user:audrey # all
    expect: [ann, ben, cat, dan]
scenarios:
  - name: office hours begin
    clock: 2030-06-03 08:00
    assertions:
      assertTrue:
        - record:ann#view@user:tim
  - name: office hours go by the server's clock
    clock: 2030-06-03 16:00
    assertions:
      assertFalse:
        - record:ann#view@user:tim
        - 'record:ann#view@user:tim with {"now": "2030-06-03T08:00:00Z"}'
  - name: the office is closed on Sunday
    clock: 2030-06-02 10:00
    assertions:
      assertFalse:
        - record:ann#view@user:tim
  - name: emergency access has ended
    clock: 2030-06-03 11:00
    assertions:
      assertFalse:
        - record:cat#view@user:medic
  - name: one grant starts and a delegation ends
    clock: 2030-09-01
    assertions:
      assertTrue:
        - record:ann#view@user:fay
      assertFalse:
        - record:ann#view@user:dora
writes:
  - name: a manager approves a request
    as: user:hana
    write: request:2#approved@user:*
    expect: made
    then:
      assertions:
        assertTrue:
          - record:ann#view@user:cat
  - name: she cannot approve her own
    as: user:hana
    write: request:3#approved@user:*
    expect: refused
    reason: ACTOR_NOT_ALLOWED
  - name: the holder of a role delegates it
    as: user:clara
    write: user:clara#delegate@user:finn[expiration:2030-07-01T00:00:00Z]
    expect: made
    then:
      assertions:
        assertTrue:
          - record:ann#view@user:finn
  - name: a delegate cannot pass it on for the holder
    as: user:dora
    write: user:hana#delegate@user:finn[expiration:2030-07-01T00:00:00Z]
    expect: refused
    reason: ACTOR_NOT_ALLOWED
  - name: a delegate's own delegate gains nothing
    as: user:dora
    write: user:dora#delegate@user:finn[expiration:2030-07-01T00:00:00Z]
    expect: made
    then:
      assertions:
        assertFalse:
          - record:ann#view@user:finn
  - name: emergency access lasts four hours
    write: record:ann#emergency@user:medic[expiration:2030-06-03T14:30:00Z]
    expect: made
  - name: and no longer
    write: record:ann#emergency@user:medic[expiration:2030-06-03T14:30:01Z]
    expect: refused
    message: require emergency expires within 4h

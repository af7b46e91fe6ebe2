schemaFile: schema.veto
relationshipsFile: tuples.txt
clock: 2030-03-07 23:59
assertions:
  assertRefused:
    - bot:helper#access.view@guest:gil@example.com # no expiry
levels:
  dataset:customers#access@user:cleo: manage # from the company
  dataset:customers#access@user:erin: view # from her department
  dataset:queries#access@user:wes: edit # from his work group
  dataset:customers#access@user:wes: none # his work group is denied here
  bot:helper#access@user:ivy: none # denied on a department
  workspace:handbook#access@user:ivy: view # which the handbook is not under
  bot:helper#access@user:sal: view
  workspace:lab#access@user:sal: ""
  bot:helper#access@guest:gus@example.com: edit
  dataset:queries#access@guest:gus@example.com: ""
lookups:
  - subjects: workspace:handbook#access.view@user
    expect: [cleo, erin, ivy, leo, sal, wes]
  - resources: dataset#access.edit@user:wes
    expect: [queries]
scenarios:
  - name: the invitation ends after seven days
    clock: 2030-03-08
    levels:
      bot:helper#access@guest:gus@example.com: ""
writes:
  - name: whoever makes payments cannot approve them
    write: company:acme#payment_approver@user:sal
    expect: refused
    message: require disjoint payer, payment_approver
  - name: one write exchanges the two roles
    delete: company:acme#payer@user:sal
    write: company:acme#payment_approver@user:sal
    expect: made

schemaFile: schema.veto
relationshipsFile: tuples.txt
assertions:
  assertTrue:
    - object:acme/invoices#read_all@user:alice
    - object:acme/invoices#write_all@user:alice
    - object:globex/invoices#read_own@user:alice
    - object:acme/invoices#write_own@user:bob
    - object:acme/invoices#read_own@user:ian # an intern is an employee
  assertFalse:
    - object:acme/invoices#write_own@user:ian # but is denied this
    - object:acme/invoices#read_all@user:bob
    - object:globex/invoices#read_all@user:alice # an accountant only at acme
    - object:globex/invoices#read_own@user:bob
lookups:
  - resources: object#read_own@user:alice
    expect: [globex/invoices]

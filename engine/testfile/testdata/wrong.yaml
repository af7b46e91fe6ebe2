schemaFile: consumer/schema.veto
relationshipsFile: consumer/tuples.csv
assertions:
  assertTrue:
    - doc:plan#view@user:ann
    - doc:plan#view@user:bob

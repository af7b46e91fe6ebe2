schemaFile: schema.veto
relationshipsFile: tuples.csv
assertions:
  assertTrue: [doc:plan#view@user:ann]
  assertFalse: [doc:plan#view@user:bob]

schemaFile: schema.veto
relationshipsFile: tuples.txt
clock: 2030-01-01
assertions:
  assertTrue:
    - workspace:prod#task_data.write@user:maria # a maintainer is a member
    - workspace:prod#task_data.write@user:rita # so is a nested team's member
    - team:ml#manage_members@user:maria
    - workspace:prod#run@user:alice
    - organization:acme#user_management.admin@user:olivia
    - organization:acme#settings.admin@user:adam
    - workspace:site#variables.admin@user:root
  assertFalse:
    - team:ml#manage_members@user:alice
    - workspace:staging#run@user:alice
    - workspace:archive#run@user:root # locked
levels:
  workspace:prod#task_data@user:mallory: none
  workspace:prod#state@user:mallory: write
lookups:
  - resources: workspace#task_data.read@user:alice
    expect: [prod, staging]
  - resources: workspace#task_data.read@user:carol
    within: project:web
    expect: [site]
  - resources: workspace#state.read@user:sam # suspended
    expect: []
  - subjects: workspace:prod#task_data.admin@user
    expect: [adam, bob, carol, dave, olivia, root]
scenarios:
  - name: a team's member may write and read, and an outsider nothing
    assertions:
      assertTrue:
        - workspace:prod#task_data.write@user:alice
        - workspace:prod#task_data.read@user:alice
      assertFalse:
        - workspace:prod#task_data.admin@user:alice
        - workspace:prod#task_data.read@user:eve
  - name: admin on a project is admin on its workspaces
    levels:
      project:ml#settings@user:bob: admin
      project:ml#team_management@user:bob: admin
      project:ml#workspaces@user:bob: admin
      workspace:prod#variables@user:bob: admin
      workspace:staging#state@user:bob: admin
      workspace:site#state@user:bob: ""
  - name: an application is granted on an organization only
    assertions:
      assertTrue:
        - organization:acme#application_registration.write@application:ci
      assertRefused:
        - workspace:prod#task_data.write@application:ci
  - name: the application's grant has ended
    clock: 2035-01-01
    assertions:
      assertFalse:
        - organization:acme#application_registration.read@application:ci
  - name: the highest of three grants counts
    levels:
      workspace:site#task_data@user:carol: read
      workspace:staging#task_data@user:carol: write
      workspace:prod#task_data@user:carol: admin
  - name: a three-day deny beats a team's admin
    clock: 2030-06-03 23:59
    levels:
      workspace:prod#task_data@user:dave: none
  - name: the deny has expired
    clock: 2030-06-04
    levels:
      workspace:prod#task_data@user:dave: admin
  - name: a new maintainer is a member at once
    relationships: team:sre#maintainer@user:zoe
    levels:
      workspace:prod#task_data@user:zoe: admin
  - name: a suspended owner holds nothing
    relationships: organization:acme#suspended@user:olivia
    assertions:
      assertFalse:
        - organization:acme#administer@user:olivia
    levels:
      organization:acme#application_registration@user:olivia: none
      organization:acme#settings@user:olivia: none
      organization:acme#user_management@user:olivia: none
      project:ml#team_management@user:olivia: none
      workspace:prod#execution@user:olivia: none

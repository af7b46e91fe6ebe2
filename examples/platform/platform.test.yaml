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
  - name: a user is disabled everywhere
    relationships: |-
      system:main#disabled@user:root
      system:main#disabled@user:maria
    assertions:
      assertFalse:
        - system:main#administer@user:root
        - organization:acme#administer@user:root
        - team:ml#manage_members@user:maria
    levels:
      workspace:site#variables@user:root: none
      workspace:prod#task_data@user:maria: none
  - name: an application is deactivated
    relationships: system:main#disabled@application:ci
    levels:
      organization:acme#application_registration@application:ci: none
  - name: an organization is deactivated
    relationships: |-
      organization:acme#deactivated@user:*
      organization:acme#deactivated@application:*
    assertions:
      assertFalse:
        - team:ml#manage_members@user:olivia
    levels:
      organization:acme#application_registration@application:ci: none
      project:web#settings@user:olivia: none
      workspace:prod#task_data@user:alice: none
  - name: a project is deactivated
    relationships: project:ml#deactivated@user:*
    levels:
      project:ml#settings@user:bob: none
      workspace:prod#task_data@user:alice: none
      workspace:site#task_data@user:carol: read
  - name: a workspace is deactivated
    relationships: workspace:prod#deactivated@user:*
    levels:
      workspace:prod#task_data@user:bob: none
      workspace:staging#task_data@user:bob: admin
  - name: a locked workspace can be read, but not run or changed
    assertions:
      assertTrue:
        - workspace:archive#task_data.read@user:bob
        - workspace:prod#change_task_data@user:bob
        - workspace:prod#change_state@user:bob
        - workspace:prod#change_variables@user:bob
        - workspace:prod#manage@user:bob
      assertFalse:
        - workspace:archive#run@user:bob
        - workspace:archive#change_task_data@user:bob
        - workspace:archive#change_state@user:bob
        - workspace:archive#change_variables@user:bob
        - workspace:archive#manage@user:bob
  - name: a secret team is listed only to its members and managers
    lookups:
      - subjects: team:auditors#view@user
        expect: [adam, carol, olivia, root]
      - resources: team#view@user:alice
        expect: [admins, ml, owners, research, sre]
writes:
  # Everything has exactly one parent.
  - name: a misspelt workspace takes no grant
    grant: workspace:prdo#task_data.read@user:alice
    expect: refused
    message: workspace:prdo has no project
  - name: a misspelt team is granted nothing
    grant: workspace:prod#task_data.read@team:nosuch#member
    expect: refused
    message: team:nosuch has no organization
  - name: a workspace has no second project
    write: workspace:prod#project@project:web
    expect: refused
    reason: RULE_VIOLATED
  - name: a project keeps its organization, and so its suspensions
    delete: project:ml#organization@organization:acme
    expect: refused
    reason: RULE_VIOLATED
  - name: an organization stands in the system
    write: organization:globex#primary_owner@user:gina
    expect: refused
    reason: RULE_VIOLATED
  - name: one write moves a workspace
    as: user:olivia
    delete: workspace:staging#project@project:ml
    write: workspace:staging#project@project:web
    expect: made
    then:
      levels:
        workspace:staging#variables@user:bob: ""
  - name: a move takes a right on both projects
    as: user:bob
    delete: workspace:staging#project@project:ml
    write: workspace:staging#project@project:web
    expect: refused
    reason: ACTOR_NOT_ALLOWED

  # Owners and maintainers manage a team.
  - name: an owner creates a team
    as: user:olivia
    putObject: {object: "team:data", name: Data}
    write: team:data#organization@organization:acme
    expect: made
  - name: a member creates none
    as: user:alice
    putObject: {object: "team:data", name: Data}
    write: team:data#organization@organization:acme
    expect: refused
    reason: ACTOR_NOT_ALLOWED
  - name: an owner adds a member
    as: user:olivia
    write: team:ml#member@user:erin
    expect: made
  - name: a maintainer adds a member
    as: user:maria
    write: team:ml#member@user:erin
    expect: made
    then:
      levels:
        workspace:prod#task_data@user:erin: write
  - name: a maintainer manages no other team
    as: user:maria
    write: team:sre#member@user:erin
    expect: refused
    reason: ACTOR_NOT_ALLOWED
  - name: a member adds nobody
    as: user:alice
    write: team:ml#member@user:erin
    expect: refused
    reason: ACTOR_NOT_ALLOWED
  - name: a suspended maintainer manages nothing
    as: user:olivia
    write: organization:acme#suspended@user:maria
    expect: made
    then:
      writes:
        - as: user:maria
          write: team:ml#member@user:erin
          expect: refused
          reason: ACTOR_NOT_ALLOWED
        - as: user:maria
          deleteObject: team:ml
          expect: refused
          reason: ACTOR_NOT_ALLOWED

  # What can be deleted.
  - name: the team of owners stays
    deleteObject: team:owners
    expect: refused
    reason: RULE_VIOLATED
  - name: the team of admins stays
    deleteObject: team:admins
    expect: refused
    message: require at least 2 standing_team
  - name: another team can go
    as: user:olivia
    deleteObject: team:research
    expect: made
    then:
      levels:
        workspace:prod#task_data@user:rita: ""
  - name: the last owner cannot be removed
    deleteObject: user:olivia
    expect: refused
    message: require one primary_owner
  - name: she stays an owner outside the team of owners
    delete: team:owners#member@user:olivia
    expect: made
    then:
      assertions:
        assertTrue:
          - organization:acme#administer@user:olivia
  - name: she can hand the organization over
    as: user:olivia
    delete: organization:acme#primary_owner@user:olivia
    write: organization:acme#primary_owner@user:adam
    expect: made
  - name: deleting a project deletes its workspaces
    as: user:olivia
    deleteObject: project:ml
    expect: made
    then:
      lookups:
        - resources: workspace#task_data.read@user:alice
          expect: []
        - resources: workspace#task_data.read@user:olivia
          expect: [site]
  - name: a locked workspace is not deleted
    as: user:bob
    deleteObject: workspace:archive
    expect: refused
    reason: ACTOR_NOT_ALLOWED

schema: '1.2'
contents:
  - core.fga
  - sub/tracker.fga
  - ./sub/extra.fga

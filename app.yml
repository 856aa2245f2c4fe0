name: migration-review
description: Reviews database migrations for locks, rewrites and failures before they merge.
public: false
default_permissions:
  checks: write
  contents: read
  merge_queues: read
  metadata: read
  pull_requests: write
default_events:
  - check_run
  - check_suite
  - merge_group
  - pull_request

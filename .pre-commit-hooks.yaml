- id: migration-review
  name: migration-review
  description: Reviews the migrations that this branch adds, as the bot would.
  entry: migration-review check
  language: python
  files: (?i)\.(p?g?sql|py)$
  # The change is the whole branch: a table that an earlier commit creates is still new.
  pass_filenames: false

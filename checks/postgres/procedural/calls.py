def follow(run, execute):
    if run.kind == "DoStmt":
        run.give_up("DO blocks are not read yet")
    if run.judged:
        yield run.finish()

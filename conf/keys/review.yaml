# These keys are for `lsbbench review`.
port: 8791 # the port of the page on 127.0.0.1; 0 chooses any free port
reviewer: null # the name under which the verdicts are saved; by default, your login name
table: null # a table of positions to review instead of the candidates of a run

review:
  # The first category means that the candidate is a galaxy.
  # On the keyboard, 1 to 9 and 0 choose the categories in this order.
  categories: [lsb, multiple, noise, halo, stripe, background, track, saturated, unsure]
  mocks: 0 # the number of mocks to inject; the detected mocks are hidden among the candidates
  serve: true # false prints the counts, the agreement and the completeness, and shows no page
  hide_scores: false # true hides scores, ranks and looks_like, and shuffles the rows

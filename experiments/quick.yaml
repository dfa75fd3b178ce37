# A completeness run of seconds, to try a command or a stage: 24 mocks in six small fields.
defaults:
  - override /simulations: quick

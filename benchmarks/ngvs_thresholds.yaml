# The thresholds that Vollmer et al. 2013 leave open, and the figures of their section 6.3 to reach.
defaults:
  - paper_ngvs
  - hydra/sweeper: optuna
simulations: paper_ngvs
seed: 1

objective: bright
at_most: {lost_in_second_round: 0.05, others_per_deg2: 2000}

hydra:
  sweeper:
    n_trials: 150
    n_jobs: 1
    sampler: {multivariate: true, n_startup_trials: 30}
    params:
      detector.error_bar: 3,6,10
      selector.min_colour: range(-1.0,0.3,0.1)
      selector.max_colour: range(0.7,2.0,0.1)
      selector.max_size_mismatch: range(1.25,4.0,0.25)
      selector.max_classes: range(5,7)
      selector.max_asymmetry: range(0.1,1.0,0.05)
      selector.max_blend_share: range(0.2,1.0,0.05)
      selector.min_mu_i: range(20.0,32.0,0.5)
      selector.mu_i_slope: range(0.0,20.0,1.0)

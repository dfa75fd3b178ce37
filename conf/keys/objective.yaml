# The metric by which a sweep chooses its best settings, such as completeness_at_100 or mu50.
objective: null
# Limits on other metrics that the best settings must keep, such as at_most.false_per_deg2=100.
at_most: null
at_least: null

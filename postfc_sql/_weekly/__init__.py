"""A team's weekly job: settle the round, adjust it, judge it, decide, and hand it over."""

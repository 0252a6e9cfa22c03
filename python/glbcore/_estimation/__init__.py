"""From the history to an estimate of θ: priors, outliers, change points and summaries."""

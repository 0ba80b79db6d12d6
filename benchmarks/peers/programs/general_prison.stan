// With one reporting covariate. The true cases are summed out, and drawn afterwards.
data {
  int facilities;
  int weeks;
  array[facilities, weeks] int cases;
  array[facilities] vector[weeks] signal;
  array[facilities] vector[weeks] covariate;
  vector[2] belief;  // the mean and sd of the log-odds of being reported
}
parameters {
  real<offset=belief[1], multiplier=belief[2]> reporting_intercept;
  vector[facilities] reported_intercept;
  vector[facilities] slope;
  vector[facilities] reporting_effect;
  vector<lower=-1, upper=1>[facilities] persistence;
  array[facilities] vector[weeks] drift;
  array[facilities] vector[weeks] noise;
}
transformed parameters {
  vector[facilities] intercept = reported_intercept - log_inv_logit(reporting_intercept);
  array[facilities] vector[weeks] log_odds;
  array[facilities] vector[weeks] report_odds;
  for (s in 1:facilities) {
    log_odds[s] = intercept[s] + slope[s] * signal[s] + drift[s];
    report_odds[s] = reporting_intercept + reporting_effect[s] * covariate[s] + 0.01 * noise[s];
  }
}
model {
  reporting_intercept ~ normal(belief[1], belief[2]);
  reported_intercept ~ normal(1, 4);
  slope ~ normal(0, 2);
  reporting_effect ~ std_normal();
  persistence ~ std_normal();
  for (s in 1:facilities) {
    drift[s, 1] ~ std_normal();
    drift[s, 2:weeks] ~ normal(persistence[s] * drift[s, 1:weeks - 1], 1);
    noise[s] ~ std_normal();
    cases[s] ~ neg_binomial_2_log(log_odds[s] + log_inv_logit(report_odds[s]), 1);
  }
}
generated quantities {
  vector[facilities] mean_p_case;
  vector[facilities] total_cases = rep_vector(0, facilities);
  for (s in 1:facilities) {
    mean_p_case[s] = mean(inv_logit(log_odds[s]));
    for (t in 1:weeks) {
      real rate = gamma_rng(1 + cases[s, t], exp(-log_odds[s, t]) + inv_logit(report_odds[s, t]));
      total_cases[s] += cases[s, t] + poisson_rng(rate * inv_logit(-report_odds[s, t]));
    }
  }
}

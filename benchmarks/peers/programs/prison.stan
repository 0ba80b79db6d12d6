// Sum the true cases out, and sample the shocks, since one week's count says little.
functions {
  matrix drift_of(matrix shock, vector persistence) {
    matrix[rows(shock), cols(shock)] drift = shock;
    for (t in 2:cols(shock)) drift[, t] += persistence .* drift[, t - 1];
    return drift;
  }
}
data {
  int facilities;
  int weeks;
  matrix[facilities, weeks] cases;
  matrix[facilities, weeks] level;
  matrix[facilities, weeks] thousands;
  matrix[facilities, weeks] occupancy;
}
transformed data {
  vector[facilities * weeks] counts = to_vector(cases);
}
parameters {
  vector<lower=-1, upper=1>[facilities] persistence;
  matrix[facilities, 2] reporting_effect;
  matrix[facilities, weeks] shock;
  matrix[facilities, weeks] noise;
}
model {
  matrix[facilities, weeks] report_odds = diag_pre_multiply(reporting_effect[, 1], thousands)
                                          + diag_pre_multiply(reporting_effect[, 2], occupancy)
                                          + noise;
  vector[facilities * weeks] log_mean = to_vector(level + drift_of(shock, persistence))
                                        + log_inv_logit(to_vector(report_odds));
  persistence ~ std_normal();
  to_vector(reporting_effect) ~ std_normal();
  to_vector(shock) ~ std_normal();
  to_vector(noise) ~ std_normal();
  target += dot_product(counts, log_mean) - dot_product(counts + 1, log1p_exp(log_mean));
}
generated quantities {
  vector[facilities] mean_p_case = inv_logit(level + drift_of(shock, persistence))
                                   * rep_vector(1.0 / weeks, weeks);
}

// With one covariate.
data {
  int rows;
  int regions;
  array[rows] int region;
  array[rows] int tests;
  array[rows] int cases;
  array[rows] int population;
  vector[rows] elapsed;
  vector[rows] world;
  vector[rows] covariate;
}
transformed data {
  vector[rows] x = 2 * elapsed - 1;
  matrix[rows, 3] legendre = append_col(append_col(x, 1.5 * x ^ 2 - 0.5), 2.5 * x ^ 3 - 1.5 * x);
}
parameters {
  real baseline;
  vector[3] trend;
  real<lower=0> spread;
  real constant_effect;
  real time_effect;
  real<lower=0> level_sd;
  real<lower=0> growth_sd;
  vector[regions] level;
  vector[regions] growth;
  vector[regions] test_intercept;
  vector[regions] test_growth;
  vector<lower=0>[regions] testing;
  real<lower=0> test_precision;
  real<lower=0> case_precision;
}
model {
  vector[rows] signal = baseline + legendre * trend + spread * world
                        + constant_effect * covariate + level_sd * level[region]
                        + (time_effect * covariate + growth_sd * growth[region]) .* elapsed;
  vector[rows] tested = inv_logit(test_intercept[region] + test_growth[region] .* elapsed
                                  + testing[region] .* signal);
  vector[rows] positive = inv_logit(signal);
  baseline ~ normal(0, 10);
  trend ~ normal(0, 5);
  spread ~ std_normal();
  constant_effect ~ normal(0, 2);
  time_effect ~ normal(0, 2);
  level_sd ~ std_normal();
  growth_sd ~ normal(0, 2);
  level ~ std_normal();
  growth ~ std_normal();
  test_intercept ~ normal(0, 10);
  test_growth ~ normal(0, 5);
  testing ~ exponential(1);
  test_precision ~ gamma(0.3, 1e-8);
  case_precision ~ gamma(0.3, 1e-6);
  tests ~ beta_binomial(population, test_precision * tested, test_precision * (1 - tested));
  cases ~ beta_binomial(tests, case_precision * positive, case_precision * (1 - positive));
}

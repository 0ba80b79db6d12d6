// Sample what the data identify: the coefficients times `finding`, and testing over it. `spread` is
// nearly a second intercept, so the first coordinate is the sum of the two on a typical day.
data {
  int rows;
  int regions;
  int terms;  // four Legendre polynomials, `world`, and two for the one covariate
  matrix[rows, terms] rows_design;
  vector[terms] prior_sd;
  array[rows] int region;
  array[rows] int rows_tests;
  array[rows] int rows_population;
  int with_tests;
  array[with_tests] int tested;  // the rows that have any
  array[with_tests] int tested_cases;
  real typical_world;
  real typical_odds;
}
parameters {
  real<lower=0> finding;
  vector<multiplier=0.1>[terms - 1] free;
  real<lower=0> scaled_spread;
  real<lower=0> testing_rate;
  vector<lower=0>[regions] testing;
  real<offset=typical_odds, multiplier=0.1> test_intercept;
  real<lower=0> test_precision;
  real<lower=0> case_precision;
}
transformed parameters {
  vector[terms] products = [free[1] - typical_world * scaled_spread / 20, free[2], free[3], free[4],
                            scaled_spread / 20, free[5], free[6]]';
}
model {
  vector[rows] signal = rows_design * products;
  vector[rows] share = inv_logit(test_intercept + testing[region] .* signal);
  vector[with_tests] positive = inv_logit(logit(0.1) + signal[tested]);
  finding ~ exponential(0.1);
  target += normal_lpdf(products | 0, prior_sd * finding);
  testing_rate ~ exponential(0.1 / finding);
  testing ~ exponential(testing_rate);
  test_intercept ~ normal(0, 10);
  test_precision ~ exponential(0.01);
  case_precision ~ exponential(0.01);
  rows_tests ~ beta_binomial(rows_population, test_precision * share, test_precision * (1 - share));
  tested_cases ~ beta_binomial(rows_tests[tested], case_precision * positive,
                               case_precision * (1 - positive));
}
generated quantities {
  real baseline = products[1] / finding;
  vector[3] trend = products[2:4] / finding;
  real spread = products[5] / finding;
  real finding_x_constant_effect = products[6];
  real finding_x_time_effect = products[7];
  real constant_effect = products[6] / finding;
  real time_effect = products[7] / finding;
}

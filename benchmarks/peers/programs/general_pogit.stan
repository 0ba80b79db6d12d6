// With one covariate on each side, and no map.
data {
  int rows;
  int areas;
  array[rows] int area;
  array[rows] int cases;
  vector[rows] population;
  vector[rows] on_incidence;
  vector[rows] on_detection;
  vector[2] belief;  // the mean and sd of the log-odds of being reported
}
parameters {
  real<offset=-8> incidence_intercept;
  real incidence_effect;
  real<offset=belief[1], multiplier=belief[2]> detection_intercept;
  real detection_effect;
  real<lower=0> overdispersion;
  real<lower=0> unstructured_sd;
  vector[areas] own;
}
transformed parameters {
  vector[rows] incidence = population .* exp(incidence_intercept + incidence_effect * on_incidence
                                             + unstructured_sd * own[area]);
  vector[rows] detection = inv_logit(detection_intercept + detection_effect * on_detection);
}
model {
  incidence_intercept ~ normal(-8, 5);
  incidence_effect ~ std_normal();
  detection_intercept ~ normal(belief[1], belief[2]);
  detection_effect ~ std_normal();
  overdispersion ~ exponential(1);
  unstructured_sd ~ std_normal();
  own ~ std_normal();
  cases ~ neg_binomial_2(incidence .* detection, 1 / overdispersion);
}
generated quantities {
  real expected_unreported = dot_product(incidence, 1 - detection);
  real found = 1 - expected_unreported / sum(incidence);
}

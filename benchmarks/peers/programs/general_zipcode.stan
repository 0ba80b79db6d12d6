// With deprivation, and surveys of some areas and of the whole region.
data {
  int areas;
  array[areas] int cases;
  array[areas] int population;
  vector[areas] deprivation;
  vector[2] belief;  // the mean and sd of the log-odds of being reported
  int surveys;
  matrix[surveys, areas] covers;  // each area's weight in each survey
  array[surveys] int tested;
  array[surveys] int positive;
}
parameters {
  real<offset=-3> intercept;
  real effect;
  real<lower=0> prevalence_sd;
  real<offset=belief[1], multiplier=belief[2]> found_intercept;
  real found_effect;
  real<lower=-0.9, upper=0.9> found_tilt;
  real<lower=0> found_sd;
  real<lower=0, upper=1> survey_sensitivity;
  real<lower=0, upper=1> survey_specificity;
  vector[areas] u;
  vector[areas] v;
}
transformed parameters {
  vector[areas] prevalence = inv_logit(intercept + effect * deprivation + prevalence_sd * u);
  vector[areas] sensitivity = inv_logit(found_intercept + found_effect * deprivation
                                        + found_tilt * prevalence_sd * u + found_sd * v);
}
model {
  vector[surveys] share = covers * prevalence;
  intercept ~ normal(-5, 4);
  effect ~ normal(0, 0.5);
  prevalence_sd ~ normal(0, 0.7);
  found_intercept ~ normal(belief[1], belief[2]);
  found_effect ~ normal(0, 0.5);
  found_sd ~ normal(0, 0.3);
  survey_sensitivity ~ beta(45, 5);
  survey_specificity ~ beta(198, 2);
  u ~ std_normal();
  v ~ std_normal();
  cases ~ binomial(population, prevalence .* sensitivity);
  positive ~ binomial(tested, survey_sensitivity * share + (1 - survey_specificity) * (1 - share));
}
generated quantities {
  vector[areas] infected = to_vector(population) .* prevalence;
  real city_prevalence = sum(infected) / sum(to_vector(population));
  real found = dot_product(infected, sensitivity) / sum(infected);
}

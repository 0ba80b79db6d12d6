// Sample each area's reported rate, which the data pin down, and solve for its prevalence. The
// bounds keep every prevalence between 0 and `highest`.
data {
  int areas;
  vector[areas] cases;
  vector[areas] population;
  vector[areas] deprivation;
  int regression;  // or else each prevalence is uniform, up to `highest`
  real highest;
}
transformed data {
  vector[areas] centre = logit(cases ./ population);
  vector[areas] width = inv_sqrt(cases);
}
parameters {
  real<offset=-3.5, multiplier=0.2> intercept;
  real<offset=0.04, multiplier=0.04> effect;
  real<lower=0> precision;
  vector<offset=centre, multiplier=width>[areas] rate_odds;
  real<lower=0, upper=inv_logit(min(rate_odds))> false_rate;
  vector<lower=false_rate + (inv_logit(rate_odds) - false_rate) / highest, upper=1>[areas] sensitivity;
}
transformed parameters {
  vector[areas] prevalence = (inv_logit(rate_odds) - false_rate) ./ (sensitivity - false_rate);
}
model {
  intercept ~ normal(-3.5, 0.5);
  effect ~ normal(0.04, 0.04);
  precision ~ gamma(1, 0.1);
  false_rate ~ beta(3.02, 100);
  sensitivity ~ beta(14.022, 9.681);
  // The binomial, with one more case and one more non-case for the Jacobian of the logit.
  target += dot_product(cases + 1, rate_odds) - dot_product(population + 2, log1p_exp(rate_odds));
  target += -sum(log(sensitivity - false_rate));
  if (regression) {
    vector[areas] infected = log(prevalence);
    vector[areas] healthy = log1m(prevalence);
    target += normal_lupdf(infected - healthy | intercept + effect * deprivation, inv_sqrt(precision));
    target += -sum(infected + healthy);
  }
}
generated quantities {
  real specificity = 1 - false_rate;
  real city_prevalence = dot_product(prevalence, population) / sum(population);
}

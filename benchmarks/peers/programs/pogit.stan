// Sample each area's expected total, and integrate the structured effect out. The two area effects
// add up to a normal that is diagonal in the eigenvectors of the map's Laplacian.
data {
  int areas;
  int days;
  int on_incidence;  // the last three are the trend's
  int on_detection;
  matrix[areas, days] cases;
  matrix[areas, days] population;
  matrix[areas * days, on_incidence] rows_incidence;  // day by day
  matrix[areas * days, on_detection] rows_detection;
  matrix[areas, areas] patterns;
  vector[areas] pattern_variance;
}
transformed data {
  vector[days] ones = rep_vector(1, days);
  vector[areas * days] counts = to_vector(cases);
  vector[areas * days] people = to_vector(population);
  vector[areas] totals = cases * ones;
  vector[on_incidence] weighted = rows_incidence' * counts;
  matrix[areas, areas] rotation = patterns';
}
parameters {
  real gap;  // of the intercept from the mean level, in sds, which avoids a funnel
  vector<multiplier=0.05>[on_incidence] effects;
  real<multiplier=0.1> detection_intercept;
  vector<multiplier=0.05>[on_detection] detection_effect;
  real<lower=0, upper=1> guessing;
  real<lower=0> structured_sd;
  real<lower=0> unstructured_sd;
  vector<offset=log(totals + 0.5), multiplier=inv_sqrt(totals + 1)>[areas] log_total;
}
model {
  vector[areas * days] arising = people .* exp(rows_incidence * effects);
  vector[areas * days] detected = guessing / 2 + (1 - guessing)
                                  * inv_logit(detection_intercept + rows_detection * detection_effect);
  vector[areas] level = log_total - log(to_matrix(arising .* detected, areas, days) * ones);
  real intercept = mean(level) + gap * unstructured_sd / sqrt(areas);
  target += normal_lupdf(intercept | -8, 5) + log(unstructured_sd);
  effects ~ std_normal();
  detection_intercept ~ normal(1, 0.5);
  detection_effect ~ std_normal();
  guessing ~ beta(1, 9);
  structured_sd ~ std_normal();
  unstructured_sd ~ std_normal();
  target += normal_lupdf(rotation * (level - intercept) | 0,
                         sqrt(square(unstructured_sd) + square(structured_sd) * pattern_variance));
  target += dot_product(weighted, effects) + dot_product(counts, log(detected))
            + dot_product(totals, level) - sum(exp(log_total));
}
generated quantities {
  vector[on_incidence - 3] incidence_effect = head(effects, on_incidence - 3);
  vector[3] trend = tail(effects, 3);
  real expected_unreported;
  real incidence_intercept;
  {
    vector[areas * days] arising = people .* exp(rows_incidence * effects);
    vector[areas * days] detected = guessing / 2 + (1 - guessing)
                                    * inv_logit(detection_intercept + rows_detection * detection_effect);
    vector[areas] found = to_matrix(arising .* detected, areas, days) * ones;
    incidence_intercept = mean(log_total - log(found)) + gap * unstructured_sd / sqrt(areas);
    expected_unreported = dot_product(exp(log_total), (to_matrix(arising, areas, days) * ones) ./ found - 1);
  }
}

# Freezes metafor's effect sizes, and its two-stage pooled proportions, in escalc.json.
# Run from this folder: Rscript escalc.R
suppressMessages({library(metafor); library(metadat); library(jsonlite)})

tables <- list(
  # Catheter trials, several with a zero cell and one with no events at all.
  two_arms = with(dat.nielweise2007, data.frame(events = ai, total = n1i, control_events = ci, control_total = n2i)),
  means = with(dat.normand1999, data.frame(mean = m1i, sd = sd1i, total = n1i,
                                           control_mean = m2i, control_sd = sd2i, control_total = n2i)),
  # Two of these have nothing but events; the treated arms above have some with none.
  high = with(dat.pritz1997, data.frame(events = xi, total = ni, order = study)),
  low = with(dat.nielweise2007, data.frame(events = ai, total = n1i, order = study)),
  rates = with(dat.nielweise2008, data.frame(events = x1i, time = t1i)),
  correlations = with(dat.molloy2014, data.frame(r = ri, total = ni))
)
proportions <- c(proportion = "PR", logit = "PLO", log = "PLN", arcsine = "PAS", freeman_tukey = "PFT")
rules <- list(list(add = 0.5, to = "only0", correction_to = "zero_studies"),
              list(add = 0.25, to = "all", correction_to = "all"))

cases <- list()
record <- function(table, measure, rule, es) {
  cases[[length(cases) + 1]] <<- list(table = table, measure = measure, correction = rule$add,
                                      correction_to = rule$correction_to, effect = c(es$yi), variance = es$vi)
}
for (rule in rules) {
  arms <- c(log_or = "OR", log_rr = "RR", rd = "RD")
  for (name in names(arms)) with(tables$two_arms, record("two_arms", name, rule,
    escalc(arms[[name]], ai = events, n1i = total, ci = control_events, n2i = control_total, add = rule$add, to = rule$to)))
  for (table in c("high", "low")) for (name in names(proportions)) with(tables[[table]], record(table, name, rule,
    escalc(proportions[[name]], xi = events, ni = total, to = rule$to,
           # By default metafor, like prevmeta, leaves the arcsine measures uncorrected.
           add = if (name %in% c("arcsine", "freeman_tukey")) 0 else rule$add)))
  with(tables$rates, record("rates", "log_rate", rule,
    escalc("IRLN", xi = events, ti = time, add = rule$add, to = rule$to)))
}
for (name in c("md", "smd")) with(tables$means, record("means", name, rules[[1]],
  escalc(toupper(name), m1i = mean, sd1i = sd, n1i = total, m2i = control_mean, sd2i = control_sd, n2i = control_total)))
with(tables$correlations, record("correlations", "fisher_z", rules[[1]], escalc("ZCOR", ri = r, ni = total)))

pooled <- list()
for (table in c("high", "low")) for (name in names(proportions)) for (right in c("1", "order")) {
  data <- escalc(proportions[[name]], xi = events, ni = total, data = tables[[table]])
  fit <- rma(as.formula(paste("yi ~", right)), vi, data = data, method = "DL", test = "t")
  undo <- switch(name, proportion = identity, logit = transf.ilogit, log = exp, arcsine = transf.iarcsin,
                 freeman_tukey = function(x) transf.ipft.hm(x, list(ni = data$total)))
  first <- if (right == "1") predict(fit) else predict(fit)[1, ]
  pooled[[length(pooled) + 1]] <- list(
    table = table, transform = name, right = right, params = c(fit$beta), bse = fit$se, tau2 = fit$tau2,
    first_study = sapply(c(first$pred, first$ci.lb, first$ci.ub, first$pi.lb, first$pi.ub), undo))
}

write_json(list(metafor = as.character(packageVersion("metafor")), tables = tables, effects = cases, pooled = pooled),
           "escalc.json", digits = I(12), dataframe = "columns", auto_unbox = TRUE)

# Freezes metafor's figures in metafor.json. Run from this folder: Rscript metafor.R
# The inputs are written out too, so the tests fit the very same numbers.
suppressMessages({library(metafor); library(metadat); library(jsonlite)})

# metafor's own tolerances stop near 1e-5.
tight <- list(threshold = 1e-11, stepadj = 0.5, tol = 1e-13, maxiter = 100000, tau2.max = 1e5)
estimators <- c(fixed = "FE", dl = "DL", reml = "REML", ml = "ML", pm = "PM", he = "HE", hs = "HS", sj = "SJ")
tests <- c(z = "z", t = "t", knapp_hartung = "knha", knapp_hartung_floor = "adhoc")

effects <- function(es, ...) data.frame(effect = c(es$yi), variance = es$vi, ...)
sets <- list(
  bcg = list(
    data = with(dat.bcg, effects(escalc("RR", ai = tpos, bi = tneg, ci = cpos, di = cneg),
                                 latitude = ablat, allocation = alloc)),
    covariates = "latitude + allocation"),
  raudenbush = list(
    data = with(dat.raudenbush1985, data.frame(effect = yi, variance = vi, weeks, setting)),
    covariates = "weeks + setting"),
  normand = list(
    data = with(dat.normand1999, effects(
      escalc("MD", m1i = m1i, sd1i = sd1i, n1i = n1i, m2i = m2i, sd2i = sd2i, n2i = n2i), size = n1i + n2i)),
    covariates = "size"),
  molloy = list(
    data = with(dat.molloy2014, effects(escalc("ZCOR", ri = ri, ni = ni), age = meanage, design)),
    covariates = "age * design"),
  hannum = list(
    data = with(dat.hannum2020, effects(escalc("PLO", xi = xi, ni = ni), assessment = objectivity)),
    covariates = "assessment")
)

by_test <- function(fit) {
  # predict() gives t limits only after a t-based test, and those are the ones that prevmeta reports.
  first <- if (fit$int.only) predict(fit) else predict(fit)[1, ]
  list(bse = fit$se, tvalues = fit$zval, pvalues = fit$pval, lower = fit$ci.lb, upper = fit$ci.ub,
       covariate_statistic = fit$QM, covariate_pvalue = fit$QMp,
       first_study = c(first$pred, first$ci.lb, first$ci.ub, first$pi.lb, first$pi.ub))
}

one_model <- function(data, right, method) {
  run <- function(test, ...) suppressWarnings(
    rma(as.formula(paste("effect ~", right)), variance, data = data,
        method = estimators[[method]], test = test, control = tight, ...))
  fit <- run("z")
  limits <- function(...) unname(confint(fit, control = tight, ...)$random["tau^2", c("ci.lb", "ci.ub")])
  list(right = right, method = method, names = rownames(fit$beta), params = c(fit$beta), cov = unname(fit$vb),
       tau2 = fit$tau2, q = fit$QE, q_pvalue = fit$QEp, i2 = fit$I2 / 100, h2 = fit$H2,
       r2 = if (method != "fixed" && right != "1") fit$R2 / 100,
       llf = c(logLik(fit)), aic = AIC(fit), bic = BIC(fit),
       weight = unname(weights(fit)) / 100, shrunken = blup(fit)$pred,
       q_profile = if (method == "reml") limits(),
       profile = if (method %in% c("reml", "ml")) limits(type = "PL"),
       tests = lapply(tests, function(test) by_test(run(test))))
}

with_quality <- function(data, right, method) {
  formula <- as.formula(paste("effect ~", right))
  tau2 <- rma(formula, variance, data = data, method = estimators[[method]], control = tight)$tau2
  data$weight <- data$quality / (data$variance + tau2)
  run <- function(test) suppressWarnings(
    rma(formula, variance, weights = weight, data = data, method = estimators[[method]], test = test, control = tight))
  fit <- run("z")
  list(right = right, method = method, names = rownames(fit$beta), params = c(fit$beta), tau2 = fit$tau2,
       q = fit$QE, llf = c(logLik(fit)), weight = unname(weights(fit)) / 100,
       tests = lapply(tests, function(test) by_test(run(test))))
}

each <- function(run, data, rights, methods) {
  grid <- expand.grid(right = rights, method = methods, stringsAsFactors = FALSE)
  list(data = data, fits = unname(Map(function(right, method) run(data, right, method), grid$right, grid$method)))
}

models <- lapply(sets, function(set) each(one_model, set$data, c("1", set$covariates), names(estimators)))
# These scores are made up.
scored <- cbind(sets$bcg$data, quality = c(9, 7, 8, 5, 3, 4, 6, 10, 7, 2, 5, 6, 1) / 10)
quality <- each(with_quality, scored, c("1", "latitude"), c("fixed", "dl", "reml"))

write_json(list(metafor = as.character(packageVersion("metafor")), models = models, quality = quality),
           "metafor.json", digits = I(12), dataframe = "columns", auto_unbox = TRUE, null = "null")

# Freezes binomial fits by lme4's glmer and by glm in lme4.json. Run from this folder: Rscript lme4.R
suppressMessages({library(lme4); library(metadat); library(jsonlite)})

sets <- list(
  small = list(data = data.frame(positives = c(4, 3, 2, 1), total = c(10, 20, 30, 40)), rights = "1"),
  bcg = list(data = with(dat.bcg, data.frame(positives = tpos, total = tpos + tneg, latitude = (ablat - 33) / 10,
                                             allocation = alloc)),
             rights = c("1", "latitude", "latitude + allocation")),
  hannum = list(data = with(dat.hannum2020, data.frame(positives = xi, total = ni, assessment = objectivity)),
                rights = c("1", "assessment")),
  pritz = list(data = with(dat.pritz1997, data.frame(positives = xi, total = ni)), rights = "1"),
  catheters = list(data = with(dat.nielweise2007, data.frame(positives = ai, total = n1i, year = (year - 2002) / 5)),
                   rights = c("1", "year"))
)
tight <- glmerControl(optimizer = "bobyqa", optCtrl = list(rhoend = 1e-11, maxfun = 1e5), tolPwrss = 1e-10)

one_model <- function(right, data) {
  data$study <- seq_len(nrow(data))
  outcome <- "cbind(positives, total - positives) ~"
  mixed <- glmer(as.formula(paste(outcome, right, "+ (1 | study)")), data, binomial, nAGQ = 25, control = tight)
  fixed <- glm(as.formula(paste(outcome, right)), binomial, data, control = list(epsilon = 1e-14))
  # With nAGQ > 1, glmer measures its log likelihood from that of the saturated model.
  saturated <- with(data, sum(dbinom(positives, total, positives / total, log = TRUE)))
  list(right = right, names = names(fixef(mixed)),
       glmm = list(params = unname(fixef(mixed)), bse = unname(sqrt(diag(as.matrix(vcov(mixed))))),
                   tau2 = VarCorr(mixed)$study[1], llf = c(logLik(mixed)) + saturated),
       glm = list(params = unname(coef(fixed)), bse = unname(sqrt(diag(vcov(fixed)))), llf = c(logLik(fixed)),
                  aic = AIC(fixed), bic = BIC(fixed), deviance = deviance(fixed)))
}

models <- lapply(sets, function(set) list(data = set$data, fits = lapply(set$rights, one_model, data = set$data)))
write_json(list(lme4 = as.character(packageVersion("lme4")), models = models),
           "lme4.json", digits = I(12), dataframe = "columns", auto_unbox = TRUE)

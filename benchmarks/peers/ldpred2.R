# LDpred2-auto, with the settings and the choice of chains that bigsnpr's tutorial gives.
#   linkage BED ROWS OUT     correlations within 3 cM, among the people at these rows
#   fit LINKAGE GWAS OUT     weights from plink2's linear GWAS
suppressPackageStartupMessages(library(bigsnpr))
arguments <- commandArgs(trailingOnly = TRUE)
set.seed(1)

if (arguments[1] == "linkage") {
  rows <- scan(arguments[3], quiet = TRUE)
  people <- snp_attach(snp_readBed2(arguments[2], tempfile(), ind.row = rows))
  calls <- snp_fastImputeSimple(people$genotypes, "mean0")
  common <- snp_MAF(calls) >= 0.01
  linkage <- NULL
  scores <- NULL
  for (chromosome in unique(people$map$chromosome)) {
    own <- which(common & people$map$chromosome == chromosome)
    part <- snp_cor(calls, ind.col = own, size = 3 / 1000, infos.pos = people$map$genetic.dist[own])
    scores <- c(scores, Matrix::colSums(part^2))
    if (is.null(linkage)) {
      linkage <- as_SFBM(part, arguments[4], compact = TRUE)
    } else {
      linkage$add_columns(part, nrow(linkage))
    }
  }
  saveRDS(list(linkage = linkage, scores = scores, ids = people$map$marker.ID[common]), arguments[4])
} else {
  known <- readRDS(arguments[2])
  gwas <- bigreadr::fread2(arguments[3])
  gwas <- gwas[is.finite(gwas$BETA / gwas$SE), ]
  tested <- which(known$ids %in% gwas$ID)
  gwas <- gwas[match(known$ids[tested], gwas$ID), ]
  effects <- data.frame(beta = gwas$BETA, beta_se = gwas$SE, n_eff = gwas$OBS_CT)
  chi2 <- (effects$beta / effects$beta_se)^2
  h2 <- snp_ldsc(known$scores[tested], length(chi2), chi2, effects$n_eff, blocks = NULL)[["h2"]]
  chains <- snp_ldpred2_auto(
    known$linkage, effects, ind.corr = tested,
    h2_init = max(h2, 0.01), vec_p_init = seq_log(1e-4, 0.2, length.out = 10),
    allow_jump_sign = FALSE, shrink_corr = 0.95
  )
  spans <- sapply(chains, function(chain) diff(range(chain$corr_est)))
  kept <- which(spans > 0.95 * quantile(spans, 0.95, na.rm = TRUE))
  weights <- rowMeans(sapply(chains[kept], function(chain) chain$beta_est))
  table <- data.frame(id = gwas$ID, allele = gwas$A1, weight = weights)
  write.table(table, arguments[4], sep = "\t", quote = FALSE, row.names = FALSE)
}

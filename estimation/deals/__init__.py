"""The job that fits either model of deals, and the estimators that both use."""

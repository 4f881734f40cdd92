"""IPOPT as a solver, through CasADi. Nothing else imports CasADi."""

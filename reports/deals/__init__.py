"""The reports of the jobs that run either model of deals."""

"""The jobs that run either model of deals."""

"""The kernels of shmcmd.bayes."""

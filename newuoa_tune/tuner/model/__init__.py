"""The regression model of the loss, and the models of one history around its best trial."""

package guest

import (
	"github.com/p2pfed/p2pfed/internal/model/modelabi"
	"github.com/p2pfed/p2pfed/model"
)

// Main serves the node that has started the program. It does not return.
func Main(models ...*model.Model) { serve(modelabi.NewCatalog(models...)) }

package cli

import _ "github.com/p2pfed/p2pfed" // so that the scripts' programs have "new"

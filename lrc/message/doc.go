// Package message has the formats in which classic federates tell each other
// things. A channel carries batches; a batch is a sequence of items; and an item
// of the kind [ItemMessage] is an [Envelope] followed by values.
//
// These formats are part of the streams between nodes, and of checkpoints.
package message

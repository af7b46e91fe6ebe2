// Package wire holds every conversion between the engine's types and the
// messages of veto.v1, for the server and the command line alike.
//
// An Encode function makes a message and a Decode function reads one. A request
// that cannot be decoded gives an *engine.Error of the kind Invalid.
package wire

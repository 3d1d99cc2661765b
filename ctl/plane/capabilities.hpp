// The capabilities that a controller needs.
#pragma once

namespace gtpgw::plane {

/// Throws Error, naming those that this process lacks.
void require_capabilities();

}  // namespace gtpgw::plane

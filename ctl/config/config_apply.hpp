// Bringing a gateway into line with its configuration file.
#pragma once

#include "ctl/config/configuration.hpp"
#include "ctl/plane/plane.hpp"
#include "ctl/store/records.hpp"

namespace gtpgw::config {

/// What the file asks for, completed from what is stored. Empty if the instance is not to be attached.
std::optional<Attachment> declared_attachment(const Configuration& file,
                                              const std::optional<store::StoredAttachment>& stored);

/// Throws unless the interfaces that the file brings in are there, and can take the program.
void check_new_interfaces(const Configuration& file, const net::Host& host, const plane::Plane& running,
                          const std::string& instance);

/// Applies what the file declares, and removes what only its previous version declared. What was made by other means
/// stays. The caller commits, or rolls back.
void apply_config(const Configuration& file, plane::Plane& plane);

}  // namespace gtpgw::config

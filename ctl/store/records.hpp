// The bodies of stored records, in Protocol Buffers' wire format. docs/internals/store.md lists the fields.
#pragma once

#include <map>
#include <string>
#include <string_view>

#include <gtpgw/status.hpp>

#include "ctl/store/store.hpp"

namespace gtpgw::store {

/// How the gateway was last attached, which is needed before there are tables to make a Gateway with.
struct StoredAttachment {
    Attachment attachment;
    bool active = true;  ///< False after `detach`.
};
std::optional<StoredAttachment> load_attachment(const Store& store);
void save_attachment(Store& store, const StoredAttachment& stored);

/// The keys of the records of Kind::meta.
enum MetaKey : std::uint8_t { kAttachmentKey = 1, kLastSessionKey = 2, kDeclaredKey = 16 };

/// A number, with the time when it was noted if that matters.
struct NumberRecord {
    std::uint64_t value = 0;
    std::uint64_t time = 0;  ///< Seconds since 1970.
};

/// The settings that were given a value, as text.
using SettingsRecord = std::map<std::string, std::string>;

/// Appends to `body`. A session's id is its record's key, and is not in the body.
template <typename Record>
void encode(const Record& record, std::string& body);

template <typename Record>
std::string encoded(const Record& record) {
    std::string body;
    encode(record, body);
    return body;
}

/// Skips fields that it does not know. Throws `system` if the body is damaged.
template <typename Record>
Record decoded(std::string_view body);

[[noreturn]] void fail_damaged(std::string_view cause);

}  // namespace gtpgw::store

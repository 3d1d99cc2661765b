#include "ctl/api/upload.hpp"

#include <utility>

#include "ctl/wire/fail.hpp"

namespace gtpgw::api {

Upload::Upload(Upload&& other) noexcept
    : held_(other.held_),
      limit_(other.limit_),
      name_(std::move(other.name_)),
      text_(std::exchange(other.text_, {})),
      open_(std::exchange(other.open_, false)) {}

void Upload::begin(std::string name) {
    discard();
    name_ = std::move(name);
    open_ = true;
}

void Upload::append(std::string_view text) {
    require_open();
    if (held_ + text.size() > limit_) {
        fail(ErrorCode::exhausted, "{} is too large: imports may hold {} bytes at a time; split the file", name_,
             limit_);
    }
    text_ += text;
    held_ += text.size();
}

Upload Upload::take() {
    require_open();
    return std::move(*this);
}

void Upload::discard() noexcept {
    open_ = false;
    held_ -= std::exchange(text_, {}).size();
}

void Upload::require_open() const {
    if (!open_) fail(ErrorCode::invalid, "no import is under way on this connection; call import.begin first");
}

}  // namespace gtpgw::api

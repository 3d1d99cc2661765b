// What is added to the JSON library.
#include "ctl/lib/client/json.hpp"

#include <gmock/gmock.h>

#include <nlohmann/json.hpp>

#include <gtpgw/error.hpp>

namespace gtpgw::client {
namespace {

TEST(Json, ASyntaxErrorNamesItsLineAndColumn) {
    EXPECT_THAT([] { parse_json("{\n \"a\": 1,\n \"b\": ]\n}"); },
                testing::ThrowsMessage<Error>(testing::HasSubstr("bad JSON at line 3, column 7")));
}

TEST(Json, AStringIsWrittenAsTheLibraryWould) {
    for (int byte = 0; byte < 256; ++byte) {
        const std::string text = "a\n" + std::string(1, static_cast<char>(byte)) + "\"\u00e9";
        EXPECT_EQ(json_text(text), json_text(Json(text)));
    }
}

TEST(Json, BracketsInsideStringsDoNotEndAValue) {
    const std::string item = R"({"a":"}\"]","b":[{},"\\"]})";
    EXPECT_EQ(json_value_size(item + ",{}]"), item.size());
}

}  // namespace
}  // namespace gtpgw::client

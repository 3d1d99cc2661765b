// The short cuts in reading and writing JSON, against the library.
#include "ctl/lib/client/json.hpp"

#include <gtest/gtest.h>

#include <nlohmann/json.hpp>
#include <random>

#include <gtpgw/error.hpp>

namespace gtpgw::client {
namespace {

TEST(Json, ADocumentAroundALongStringIsReadOrRefusedAsTheLibraryWould) {
    const std::string long_string = '"' + std::string(1100, 'x') + R"(\n\"\\\t\r")";
    const std::array documents = {R"({"a":"b","c":[1,"d"],"e":{"text":)" + long_string + R"(},"f":"g"})",
                                  R"({"a":"b",)" + long_string + R"(:"c"})", long_string};
    const std::string_view alphabet = "\"\\,:{}[]nu/ \t\xc3\x7f";
    std::mt19937 random(5);
    for (std::size_t round = 0; round < 1500; ++round) {
        std::string text = documents.at(round % documents.size());
        const std::size_t place = random() % 45;
        if (round >= documents.size()) {
            text[random() % 2 == 0 ? place : text.size() - 1 - place] = alphabet[random() % alphabet.size()];
        }
        if (Json::accept(text)) {
            ASSERT_EQ(parse_json(text), Json::parse(text));
        } else {
            ASSERT_THROW(parse_json(text), Error) << text;
        }
    }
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
